"""The ways to solve a job. `interface` says what each must offer, and `table` lists them."""
