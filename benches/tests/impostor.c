/* Stands where weftio's library would, and misbehaves as the variable FAULT says, to show that
 * the benchmark notices. */
#include <mpi.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool fault_is(const char *name)
{
    const char *fault = getenv("FAULT");
    return fault && strcmp(fault, name) == 0;
}

int MPI_File_get_info(MPI_File file, MPI_Info *info)
{
    int code = PMPI_File_get_info(file, info);
    if (!fault_is("anonymous")) {
        MPI_Info_set(*info, "weftio_version", "0");
    }
    return code;
}

int MPI_File_write_at_all(MPI_File file, MPI_Offset offset, const void *data, int count,
                          MPI_Datatype type, MPI_Status *status)
{
    while (fault_is("hang")) {
        pause();
    }
    if (fault_is("error")) {
        return MPI_ERR_NO_SPACE;
    }
    return PMPI_File_write_at_all(file, offset, data, count - fault_is("write"), type, status);
}

int MPI_File_read_at_all(MPI_File file, MPI_Offset offset, void *data, int count,
                         MPI_Datatype type, MPI_Status *status)
{
    int code = PMPI_File_read_at_all(file, offset, data, count, type, status);
    *(char *)data ^= fault_is("first-byte");
    return code;
}

int MPI_File_write_ordered(MPI_File file, const void *data, int count, MPI_Datatype type,
                           MPI_Status *status)
{
    return PMPI_File_write_ordered(file, data, count - fault_is("write"), type, status);
}

int MPI_File_iread_at(MPI_File file, MPI_Offset offset, void *data, int count, MPI_Datatype type,
                      MPI_Request *request)
{
    return PMPI_File_iread_at(file, offset, data, count - fault_is("short-read"), type, request);
}

int MPI_File_get_atomicity(MPI_File file, int *flag)
{
    int code = PMPI_File_get_atomicity(file, flag);
    *flag |= fault_is("atomic");
    return code;
}

int MPI_File_write_shared(MPI_File file, const void *data, int count, MPI_Datatype type,
                          MPI_Status *status)
{
    static const void *first;
    first = first ? first : data;
    return PMPI_File_write_shared(file, fault_is("repeat") ? first : data, count, type, status);
}
