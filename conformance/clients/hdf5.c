/* Parallel HDF5: contiguous and chunked datasets, moved collectively and independently. */
#include "client.h"

#include <hdf5.h>

static const struct dataset {
    const char *name;
    bool chunked;
    H5FD_mpio_xfer_t mode;
} datasets[] = {
    {"contiguous_collective", false, H5FD_MPIO_COLLECTIVE},
    {"contiguous_independent", false, H5FD_MPIO_INDEPENDENT},
    {"chunked_collective", true, H5FD_MPIO_COLLECTIVE},
    {"chunked_independent", true, H5FD_MPIO_INDEPENDENT},
};

static hid_t create_dataset(hid_t file, const struct dataset *dataset)
{
    hid_t space = MUST(H5Screate_simple(3, (hsize_t[]){RECORDS, ROWS, ranks * OWN_COLUMNS}, NULL));
    hid_t creation = MUST(H5Pcreate(H5P_DATASET_CREATE));
    if (dataset->chunked) {
        MUST(H5Pset_chunk(creation, 3, (hsize_t[]){2, 16, OWN_COLUMNS - 1}));
    }
    hid_t id = MUST(H5Dcreate2(file, dataset->name, H5T_IEEE_F64LE, space, H5P_DEFAULT, creation,
                               H5P_DEFAULT));
    MUST(H5Pclose(creation));
    MUST(H5Sclose(space));
    return id;
}

static void move_records(hid_t file, const struct dataset *dataset, bool writing)
{
    const hsize_t first_column = (writing ? rank : next_rank()) * OWN_COLUMNS;
    hid_t id = writing ? create_dataset(file, dataset)
                       : MUST(H5Dopen2(file, dataset->name, H5P_DEFAULT));
    hid_t in_file = MUST(H5Dget_space(id));
    hid_t in_memory = MUST(H5Screate_simple(1, (hsize_t[]){SHARE}, NULL));
    hid_t transfer = MUST(H5Pcreate(H5P_DATASET_XFER));
    MUST(H5Pset_dxpl_mpio(transfer, dataset->mode));
    for (int record = 0; record < RECORDS; record++) {
        double share[SHARE] = {0};
        MUST(H5Sselect_hyperslab(in_file, H5S_SELECT_SET, (hsize_t[]){record, 0, first_column},
                                 NULL, (hsize_t[]){1, ROWS, OWN_COLUMNS}, NULL));
        if (writing) {
            fill_share(share, record, rank);
            MUST(H5Dwrite(id, H5T_NATIVE_DOUBLE, in_memory, in_file, transfer, share));
        } else {
            MUST(H5Dread(id, H5T_NATIVE_DOUBLE, in_memory, in_file, transfer, share));
            check_share(share, record);
        }
    }
    MUST(H5Pclose(transfer));
    MUST(H5Sclose(in_memory));
    MUST(H5Sclose(in_file));
    MUST(H5Dclose(id));
}

static void hdf5(void)
{
    hid_t access = MUST(H5Pcreate(H5P_FILE_ACCESS));
    MUST(H5Pset_fapl_mpio(access, MPI_COMM_WORLD, MPI_INFO_NULL));
    MUST(H5Pset_coll_metadata_write(access, true));
    for (int writing = true; writing >= false; writing--) {
        hid_t file = MUST(writing ? H5Fcreate(case_file(), H5F_ACC_TRUNC, H5P_DEFAULT, access)
                                  : H5Fopen(case_file(), H5F_ACC_RDONLY, access));
        for (int i = 0; i < LENGTH(datasets); i++) {
            detail("%s", datasets[i].name);
            move_records(file, &datasets[i], writing);
        }
        MUST(H5Fclose(file));
    }
    MUST(H5Pclose(access));
}

MAIN(CASE(hdf5))
