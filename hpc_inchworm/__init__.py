"""Full counting statistics of the nonequilibrium Anderson model by inchworm quantum Monte Carlo."""
