/* Application shapes in which the file is a row of records. */
#include "shapes.h"

/* Gives each rank an equal number of records, of these many words in the file and in memory. */
static void lay_out_records(struct job *job, int in_file, int in_memory)
{
    int64_t records = at_least_one(job->options.words / job->ranks / in_file);
    job->file_words = records * in_file * job->ranks;
    job->buffer_words = records * in_memory;
}

static int64_t first_own_word(const struct job *job)
{
    return job->file_words / job->ranks * job->rank;
}

/* Particles: three doubles, a word that is not stored, three doubles and two ints, and padding. */
enum { STORED = 7, PADDED = 9 };

void lay_out_particles(struct job *job)
{
    lay_out_records(job, STORED, PADDED);
}

void walk_particles(struct job *job, visit_run *visit, void *state)
{
    int64_t word = first_own_word(job);
    for (int64_t index = 0; index < job->buffer_words; index += PADDED, word += STORED) {
        visit(job, state, index, word, 3);
        visit(job, state, index + 4, word + 3, 4);
    }
}

void access_particles(struct job *job, enum direction direction)
{
    MPI_Datatype members, particle;
    MPI_File file = open_file(job, direction);
    MPI_Type_create_struct(3, (int[]){3, 3, 2}, (MPI_Aint[]){0, 4 * WORD_BYTES, 7 * WORD_BYTES},
                           (MPI_Datatype[]){MPI_DOUBLE, MPI_DOUBLE, MPI_INT}, &members);
    MPI_Type_create_resized(members, 0, PADDED * WORD_BYTES, &particle);
    MPI_Type_commit(&particle);
    move(job, file, direction, first_own_word(job) * WORD_BYTES, job->buffer,
         job->buffer_words / PADDED, particle);
    MPI_Type_free(&particle);
    MPI_Type_free(&members);
    close_file(job, file, direction);
}

/* Memory has an array for each member, and the file has records. A call moves one member. */
void lay_out_members(struct job *job)
{
    lay_out_records(job, job->options.fields, job->options.fields);
}

/* The words from one of a rank's records to its next. */
static int record_spacing(const struct job *job)
{
    return job->options.fields * (job->options.stretches ? 1 : job->ranks);
}

static int64_t first_own_record(const struct job *job)
{
    return job->options.stretches ? first_own_word(job) : (int64_t)job->rank * job->options.fields;
}

void walk_members(struct job *job, visit_run *visit, void *state)
{
    int64_t members = job->options.fields, records = job->buffer_words / members;
    int64_t first = first_own_record(job), spacing = record_spacing(job);
    for (int64_t member = 0; member < members; member++) {
        for (int64_t record = 0; record < records; record++) {
            visit(job, state, member * records + record, first + record * spacing + member, 1);
        }
    }
}

void access_members(struct job *job, enum direction direction)
{
    int members = job->options.fields, records = as_count(job->buffer_words / members);
    MPI_File file = open_file(job, direction);
    for (int64_t member = 0; member < members; member++) {
        MPI_Datatype column;
        MPI_Type_vector(records, 1, record_spacing(job), MPI_DOUBLE, &column);
        view_new_type(file, first_own_record(job) + member, column);
        move(job, file, direction, 0, job->buffer + member * records, records, MPI_DOUBLE);
    }
    close_file(job, file, direction);
}

/* Doubles in external32. */
void lay_out_portable(struct job *job)
{
    job->big_endian = true;
    lay_out_records(job, 1, 1);
}

void walk_portable(struct job *job, visit_run *visit, void *state)
{
    visit(job, state, 0, first_own_word(job), job->buffer_words);
}

void access_portable(struct job *job, enum direction direction)
{
    MPI_File file = open_file(job, direction);
    CHECK_MPI(MPI_File_set_view(file, 0, MPI_DOUBLE, MPI_DOUBLE, "external32", MPI_INFO_NULL));
    move(job, file, direction, first_own_word(job), job->buffer, job->buffer_words, MPI_DOUBLE);
    close_file(job, file, direction);
}

/* One table, which every rank reads whole. */
void lay_out_table(struct job *job)
{
    job->file_words = job->buffer_words = job->options.words;
}

void walk_table(struct job *job, visit_run *visit, void *state)
{
    visit(job, state, 0, 0, job->buffer_words);
}

void access_table(struct job *job, enum direction direction)
{
    int64_t words = direction == READ || job->rank == 0 ? job->buffer_words : 0;
    MPI_File file = open_file(job, direction);
    move(job, file, direction, 0, job->buffer, words, MPI_DOUBLE);
    close_file(job, file, direction);
}
