"""Files of named arrays: npy, npz, HDF5 and MATLAB."""
