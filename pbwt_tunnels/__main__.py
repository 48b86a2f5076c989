"""`python -m pbwt_tunnels` is the `pbwt-tunnels` command."""

from pbwt_tunnels._cli.main import main

if __name__ == "__main__":
    main()
