"""What the page shows, as pure functions from a scenario to charts and text. Nothing here knows a widget."""
