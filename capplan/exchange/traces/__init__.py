"""From spans to kinds of request, their steps, and each tier's own time."""
