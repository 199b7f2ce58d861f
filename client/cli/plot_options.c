#include "client/cli/plot_options.h"

enum {
    TITLE_LIMIT = 300
};

const struct cli_option plot_options[] = {
    CLI_HEADING("Figures"),
    {"plot", "FILE", "draw a figure (.svg, .png or .pdf), and print a table only with --format",
     'o'},
    {"force", NULL, "replace FILE if it exists", 0},
    SIZE_AND_TITLE_OPTIONS,
    {0}};

bool cli_needs_plot(const struct cli *cli, const char *const *names, struct error *err)
{
    for (; *names && !cli_has(cli, "plot"); names++)
        if (cli_has(cli, *names))
            return FAIL_USAGE(err, "--%s changes only a figure: give --plot FILE too", *names);
    return true;
}

bool cli_arrangement(const struct cli *cli, enum arrangement *arrangement, struct error *err)
{
    *arrangement = cli_has(cli, "overlay")    ? ARRANGE_OVERLAID
                   : cli_has(cli, "separate") ? ARRANGE_SEPARATE
                                              : ARRANGE_BY_NUMBER;
    if (cli_has(cli, "overlay") && cli_has(cli, "separate"))
        return FAIL_USAGE(err, "give only one of --overlay and --separate");
    return cli_needs_plot(cli, (const char *const[]){"overlay", NULL}, err);
}

bool cli_stimulus(const struct cli *cli, struct stimulus_request *stimulus, struct error *err)
{
    const char *text = cli_text(cli, "stimulus");
    return cli_needs_plot(cli, (const char *const[]){"stimulus", NULL}, err) &&
           (!text || stimulus_request_parse(text, stimulus, err) || cli_blame("stimulus", err));
}

bool cli_plot_open(const struct cli *cli, struct figure **figure, struct error *err)
{
    const char *path = cli_text(cli, "plot");
    const char *size = cli_text(cli, "size");
    struct figure_options options = {.title = cli_text(cli, "title")};
    *figure = NULL;
    if (!path)
        return cli_needs_plot(cli, (const char *const[]){"size", "title", NULL}, err);
    if (size && !figure_size_parse(size, &options, err))
        return cli_blame("size", err);
    if (options.title && !label_text_check("a title", options.title, TITLE_LIMIT, err))
        return cli_blame("title", err);
    if (!figure_open_file(path, cli_has(cli, "force"), figure, err))
        return false;
    figure_set_options(*figure, options);
    return true;
}

bool cli_plot_close(struct figure *figure, bool ok, struct error *err)
{
    if (ok && figure)
        return figure_close(figure, err);
    figure_abandon(figure);
    return ok;
}

bool cli_wants_table(const struct cli *cli)
{
    return !(cli_has(cli, "plot") || cli_has(cli, "save")) || cli_has(cli, "format");
}
