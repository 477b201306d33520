"""Every option, declared once with its help and its range. `--help` imports this, so it stays light."""
