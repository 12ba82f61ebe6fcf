# cmake -S . -B build -DCMAKE_PREFIX_PATH=PREFIX -DWEFTIO_ABI=openmpi
# Add -DPKG_CONFIG_ARGN=--static to link the archive.
cmake_minimum_required(VERSION 3.22)
project(ranks C Fortran)

set(WEFTIO_ABI openmpi CACHE STRING "The family of the MPI in use: openmpi or mpich")

find_package(MPI REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(WEFTIO REQUIRED IMPORTED_TARGET weftio-${WEFTIO_ABI})

# weftio comes before MPI, so that the linker finds its MPI_File_* first.
add_executable(ranks_c ranks.c)
target_link_libraries(ranks_c PRIVATE PkgConfig::WEFTIO MPI::MPI_C)

# Fortran reaches weftio only through MPI's bindings, so an MPI's --as-needed would drop it.
add_executable(ranks_fortran ranks.f90)
target_link_libraries(ranks_fortran PRIVATE -Wl,--no-as-needed PkgConfig::WEFTIO MPI::MPI_Fortran)
