"""The `pbwt-tunnels` command."""
