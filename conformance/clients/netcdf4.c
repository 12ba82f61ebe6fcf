/* netCDF-4: a record variable, plain and compressed. */
#include "client.h"

#include <netcdf.h>
#include <netcdf_par.h>

enum { PLAIN, COMPRESSED, VARIABLES };

static int create(void)
{
    int file, dimensions[3], variable;
    MUST(nc_create_par(case_file(), NC_NETCDF4, MPI_COMM_WORLD, MPI_INFO_NULL, &file));
    MUST(nc_def_dim(file, "time", NC_UNLIMITED, &dimensions[0]));
    MUST(nc_def_dim(file, "y", ROWS, &dimensions[1]));
    MUST(nc_def_dim(file, "x", ranks * OWN_COLUMNS, &dimensions[2]));
    MUST(nc_def_var(file, "plain", NC_DOUBLE, 3, dimensions, &variable));
    MUST(nc_def_var(file, "compressed", NC_DOUBLE, 3, dimensions, &variable));
    MUST(nc_def_var_deflate(file, COMPRESSED, true, true, 1));
    MUST(nc_enddef(file));
    return file;
}

static void move_records(int file, int variable, bool writing)
{
    const size_t shape[] = {1, ROWS, OWN_COLUMNS};
    MUST(nc_var_par_access(file, variable, NC_COLLECTIVE));
    for (int record = 0; record < RECORDS; record++) {
        const size_t start[] = {record, 0, (writing ? rank : next_rank()) * OWN_COLUMNS};
        double share[SHARE] = {0};
        if (writing) {
            fill_share(share, record, rank);
            MUST(nc_put_vara_double(file, variable, start, shape, share));
        } else {
            MUST(nc_get_vara_double(file, variable, start, shape, share));
            check_share(share, record);
        }
    }
}

static void netcdf4(void)
{
    int file = create();
    move_records(file, PLAIN, true);
    move_records(file, COMPRESSED, true);
    MUST(nc_close(file));
    MUST(nc_open_par(case_file(), NC_NOWRITE, MPI_COMM_WORLD, MPI_INFO_NULL, &file));
    move_records(file, PLAIN, false);
    move_records(file, COMPRESSED, false);
    MUST(nc_close(file));
}

MAIN(CASE(netcdf4))
