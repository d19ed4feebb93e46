"""From a URL to messages: the shell, the controls and the rendering of pages."""
