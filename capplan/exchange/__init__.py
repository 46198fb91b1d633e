"""Other tools' files to a spec, and a design back to theirs."""
