/* Each rank writes its number to ranks.dat, and rank 0 tells which MPI-IO did the work. */
#include <mpi.h>
#include <stdio.h>

int main(int argc, char **argv)
{
    char version[MPI_MAX_INFO_VAL + 1];
    int rank, found;
    MPI_File file;
    MPI_Info info;

    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_File_set_errhandler(MPI_FILE_NULL, MPI_ERRORS_ARE_FATAL);

    MPI_File_open(MPI_COMM_WORLD, "ranks.dat", MPI_MODE_CREATE | MPI_MODE_WRONLY, MPI_INFO_NULL,
                  &file);
    MPI_File_write_at_all(file, rank * sizeof rank, &rank, 1, MPI_INT, MPI_STATUS_IGNORE);
    MPI_File_get_info(file, &info);
    MPI_File_close(&file);

    MPI_Info_get(info, "weftio_version", MPI_MAX_INFO_VAL, version, &found);
    MPI_Info_free(&info);
    if (rank == 0) {
        printf("weftio_version=%s\n", found ? version : "none");
    }
    return MPI_Finalize();
}
