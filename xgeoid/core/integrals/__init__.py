"""The integrals of Stokes, Hotine and Vening Meinesz, on grids and on cells."""
