! examples/cmake/ranks.f90 for the two older bindings: `use mpi`, or mpif.h if MPIF_H is defined.
program bindings
#ifndef MPIF_H
    use mpi
#endif
    implicit none
#ifdef MPIF_H
    include 'mpif.h'
#endif
    character(len=32) :: version
    integer :: rank, file, info, error
    logical :: found

    call MPI_Init(error)
    call MPI_Comm_rank(MPI_COMM_WORLD, rank, error)
    call MPI_File_set_errhandler(MPI_FILE_NULL, MPI_ERRORS_ARE_FATAL, error)

    call MPI_File_open(MPI_COMM_WORLD, 'ranks.dat', MPI_MODE_CREATE + MPI_MODE_WRONLY, &
                       MPI_INFO_NULL, file, error)
    call MPI_File_write_at_all(file, 4_MPI_OFFSET_KIND * rank, rank, 1, MPI_INTEGER, &
                               MPI_STATUS_IGNORE, error)
    call MPI_File_get_info(file, info, error)
    call MPI_File_close(file, error)

    call MPI_Info_get(info, 'weftio_version', len(version), version, found, error)
    call MPI_Info_free(info, error)
    if (.not. found) version = 'none'
    if (rank == 0) print '(2a)', 'weftio_version=', trim(version)
    call MPI_Finalize(error)
end program
