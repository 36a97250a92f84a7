"""All solutions as a circuit, and every pass over one."""
