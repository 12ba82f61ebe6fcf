/* A profiler in the manner of Darshan: it defines both names of each call, so that it sees those of
 * the Fortran bindings too, and asks the loader for the next definition. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <mpi.h>
#include <stdio.h>

#define TRACE(name, parameters, arguments)                                                         \
    int name parameters                                                                            \
    {                                                                                              \
        __typeof__(name) *next = dlsym(RTLD_NEXT, "P" #name);                                      \
        printf("profiler: %s\n", #name);                                                           \
        fflush(stdout);                                                                            \
        return next arguments;                                                                     \
    }                                                                                              \
    int P##name parameters __attribute__((alias(#name)))

TRACE(MPI_Init, (int *argc, char ***argv), (argc, argv));
TRACE(MPI_File_open, (MPI_Comm comm, const char *name, int amode, MPI_Info info, MPI_File *file),
      (comm, name, amode, info, file));
TRACE(MPI_File_write_at_all,
      (MPI_File file, MPI_Offset at, const void *from, int count, MPI_Datatype type,
       MPI_Status *status),
      (file, at, from, count, type, status));
