"""One visitor's page: the Panel and Bokeh objects, wired to the state."""
