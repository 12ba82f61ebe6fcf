/* A PMPI profiler: it prints the name of each call that it sees. */
#include <mpi.h>
#include <stdio.h>

static int seen(const char *name, int code)
{
    printf("profiler: %s\n", name);
    fflush(stdout);
    return code;
}

int MPI_Init(int *argc, char ***argv)
{
    return seen(__func__, PMPI_Init(argc, argv));
}

int MPI_File_open(MPI_Comm comm, const char *name, int amode, MPI_Info info, MPI_File *file)
{
    return seen(__func__, PMPI_File_open(comm, name, amode, info, file));
}

int MPI_File_write_at_all(MPI_File file, MPI_Offset offset, const void *buffer, int count,
                          MPI_Datatype type, MPI_Status *status)
{
    return seen(__func__, PMPI_File_write_at_all(file, offset, buffer, count, type, status));
}

/* The program makes neither of these calls, and those of weftio must not show. */
int MPI_Comm_size(MPI_Comm comm, int *size)
{
    return seen(__func__, PMPI_Comm_size(comm, size));
}

int MPI_Comm_dup(MPI_Comm comm, MPI_Comm *copy)
{
    return seen(__func__, PMPI_Comm_dup(comm, copy));
}
