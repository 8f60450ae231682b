"""``eegops serve``: a model behind HTTP and WebSockets. It needs the extra ``serve``."""
