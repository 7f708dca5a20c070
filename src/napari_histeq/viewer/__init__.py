"""What each layer should show, and making the viewer so. No Qt."""
