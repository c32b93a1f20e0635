from lspm_jax.cli import main

main()
