! Each rank writes its number to ranks.dat, and rank 0 tells which MPI-IO did the work.
program ranks
    use mpi_f08
    implicit none
    character(len=32) :: version
    integer :: rank
    logical :: found
    type(MPI_File) :: file
    type(MPI_Info) :: info

    call MPI_Init()
    call MPI_Comm_rank(MPI_COMM_WORLD, rank)
    call MPI_File_set_errhandler(MPI_FILE_NULL, MPI_ERRORS_ARE_FATAL)

    call MPI_File_open(MPI_COMM_WORLD, 'ranks.dat', MPI_MODE_CREATE + MPI_MODE_WRONLY, &
                       MPI_INFO_NULL, file)
    call MPI_File_write_at_all(file, 4_MPI_OFFSET_KIND * rank, rank, 1, MPI_INTEGER, &
                               MPI_STATUS_IGNORE)
    call MPI_File_get_info(file, info)
    call MPI_File_close(file)

    call MPI_Info_get(info, 'weftio_version', len(version), version, found)
    call MPI_Info_free(info)
    if (.not. found) version = 'none'
    if (rank == 0) print '(2a)', 'weftio_version=', trim(version)
    call MPI_Finalize()
end program
