/* The ranks write a matrix to one file. Each owns a few columns of every row. */
#include <mpi.h>
#include <stdio.h>

enum { ROWS = 16384, OWN_COLUMNS = 8 };

static double mine[ROWS][OWN_COLUMNS];

int main(int argc, char **argv)
{
    int rank, ranks;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);

    /* Each element holds its own index in the whole matrix. */
    int columns = ranks * OWN_COLUMNS, first = rank * OWN_COLUMNS;
    for (int row = 0; row < ROWS; row++)
        for (int column = 0; column < OWN_COLUMNS; column++)
            mine[row][column] = (double)row * columns + first + column;

    /* The filetype says where this rank's elements lie in the file. */
    MPI_Datatype filetype;
    MPI_Type_create_subarray(2, (int[]){ROWS, columns}, (int[]){ROWS, OWN_COLUMNS},
                             (int[]){0, first}, MPI_ORDER_C, MPI_DOUBLE, &filetype);
    MPI_Type_commit(&filetype);

    /* By default a file call only returns its error. This makes it end the job. */
    MPI_File_set_errhandler(MPI_FILE_NULL, MPI_ERRORS_ARE_FATAL);

    MPI_File file;
    MPI_File_open(MPI_COMM_WORLD, "matrix.dat", MPI_MODE_CREATE | MPI_MODE_WRONLY,
                  MPI_INFO_NULL, &file);
    MPI_File_set_view(file, 0, MPI_DOUBLE, filetype, "native", MPI_INFO_NULL);
    MPI_File_write_all(file, mine, ROWS * OWN_COLUMNS, MPI_DOUBLE, MPI_STATUS_IGNORE);

    /* Only weftio has this key. */
    MPI_Info info;
    char version[64];
    int is_weftio;
    MPI_File_get_info(file, &info);
    MPI_Info_get(info, "weftio_version", sizeof version - 1, version, &is_weftio);
    MPI_Info_free(&info);
    MPI_File_close(&file);

    if (rank == 0)
        printf("%s wrote %d x %d doubles\n", is_weftio ? "weftio" : "The host", ROWS, columns);
    MPI_Type_free(&filetype);
    MPI_Finalize();
    return 0;
}
