/* Text: read in any shape (see text/), and written as CSV, one table to a file. */
#include "client/formats/format.h"
#include "client/formats/text/text.h"

static bool read_text(struct intake *intake, const char *path, struct error *err)
{
    return text_read_as(intake, path, SHAPE_UNKNOWN, err);
}

const struct file_format csv_format = {.name = "csv", .extensions = ".csv ", .read = read_text};
