"""From one group's long tables to the dense panel that the kernels work on."""
