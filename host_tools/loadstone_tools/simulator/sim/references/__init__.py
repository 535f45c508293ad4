"""What Loadstone is compared with. Each runs in the same simulated house."""
