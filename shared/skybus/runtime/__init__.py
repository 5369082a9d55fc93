"""What every service needs: settings, logging, health, metrics and shutdown."""
