/* PnetCDF: record variables written collectively, by merged requests, and independently. */
#include "client.h"

#include <pnetcdf.h>

enum { COLLECTIVE, MERGED, INDEPENDENT, VARIABLES };

static const MPI_Offset shape[] = {1, ROWS, OWN_COLUMNS};

static int create(void)
{
    const char *names[VARIABLES] = {"collective", "merged", "independent"};
    int file, dimensions[3], variable;
    MUST(ncmpi_create(MPI_COMM_WORLD, case_file(), NC_64BIT_DATA, MPI_INFO_NULL, &file));
    MUST(ncmpi_def_dim(file, "time", NC_UNLIMITED, &dimensions[0]));
    MUST(ncmpi_def_dim(file, "y", ROWS, &dimensions[1]));
    MUST(ncmpi_def_dim(file, "x", ranks * OWN_COLUMNS, &dimensions[2]));
    for (int i = 0; i < VARIABLES; i++) {
        MUST(ncmpi_def_var(file, names[i], NC_DOUBLE, 3, dimensions, &variable));
    }
    MUST(ncmpi_enddef(file));
    return file;
}

static void write_records(int file)
{
    static double pending[RECORDS][SHARE];
    for (int record = 0; record < RECORDS; record++) {
        const MPI_Offset start[] = {record, 0, rank * OWN_COLUMNS};
        double share[SHARE];
        fill_share(share, record, rank);
        fill_share(pending[record], record, rank);
        MUST(ncmpi_put_vara_double_all(file, COLLECTIVE, start, shape, share));
        MUST(ncmpi_iput_vara_double(file, MERGED, start, shape, pending[record], NULL));
        MUST(ncmpi_begin_indep_data(file));
        MUST(ncmpi_put_vara_double(file, INDEPENDENT, start, shape, share));
        MUST(ncmpi_end_indep_data(file));
    }
    MUST(ncmpi_wait_all(file, NC_REQ_ALL, NULL, NULL));
}

/* A header that outgrows its room makes the library move all the data. */
static void grow_header(int file)
{
    char history[3000];
    memset(history, 'h', sizeof history);
    MUST(ncmpi_redef(file));
    MUST(ncmpi_put_att_text(file, NC_GLOBAL, "history", sizeof history, history));
    MUST(ncmpi_enddef(file));
}

static void pnetcdf(void)
{
    int file = create();
    write_records(file);
    grow_header(file);
    MUST(ncmpi_close(file));

    MUST(ncmpi_open(MPI_COMM_WORLD, case_file(), NC_NOWRITE, MPI_INFO_NULL, &file));
    for (int variable = 0; variable < VARIABLES; variable++) {
        for (int record = 0; record < RECORDS; record++) {
            const MPI_Offset start[] = {record, 0, next_rank() * OWN_COLUMNS};
            double share[SHARE] = {0};
            MUST(ncmpi_get_vara_double_all(file, variable, start, shape, share));
            check_share(share, record);
        }
    }
    MUST(ncmpi_close(file));
}

MAIN(CASE(pnetcdf))
