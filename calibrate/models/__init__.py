"""From expressions to models, and from models to tapes that compiled code can run."""
