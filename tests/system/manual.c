/* Runs the commands of the README and of the walk-through, as they stand there. Each prompt is a
 * folder. Only the addresses change, to a free port on loopback, and scp copies between folders. */
#include "tests/support/test.h"

#include "common/text.h"

struct reader {
    char *address; /* the rig's */
    char *exports;
    char *output; /* of all commands */
    int commands;
};

static void type(struct reader *reader, const char *machine, char *command)
{
    char *folder = text_of("at-%s", machine);
    output_of("mkdir -p %s", folder);
    reader->commands++;
    if (strncmp(command, "coupletd ", 9) == 0) {
        command[strcspn(command, "&")] = '\0';
        char *options = text_of("%s --listen 127.0.0.1:0", command + 9);
        reader->address = rig_start_under(text_of("env -C %s", folder), options).address;
    } else if (strncmp(command, "export ", 7) == 0) {
        assert_contains(command, "COUPLET_RIG=rig1:5580");
        reader->exports = text_of("%s COUPLET_RIG=%s;", command, reader->address);
    } else {
        const char *scp = "scp() { cp -p ../at-${1%:*}/${1#*:} $2; };";
        const char *output =
            output_of("cd %s; %s %s %s 2>&1", folder, scp, reader->exports, command);
        reader->output = text_of("%s%s", reader->output, output);
    }
}

static struct reader follow(const char *page)
{
    struct reader reader = {.exports = "", .output = ""};
    bool in_block = false;
    for (char *rest = read_file(text_of("%s/%s", SOURCE_DIR, page)); rest;) {
        char *line = strsep(&rest, "\n");
        if (strncmp(line, "```", 3) == 0) {
            in_block = strcmp(line, "```console") == 0;
        } else if (in_block) {
            const char *machine = strsep(&line, "$");
            REQUIRE(line);
            type(&reader, machine, text_trim(line));
        }
    }
    return reader;
}

static void the_readme_works_as_typed(void **state)
{
    struct reader reader = follow("README.md");
    assert_int_equal(reader.commands, 5);
    assert_contains(reader.output, "none lost");
    assert_contains(output_of("pdftotext at-/cell.pdf -"), "K166");
}

static void the_first_experiment_works_as_typed(void **state)
{
    follow("docs/first-experiment.md");
    assert_string_equal(output_of("cd at-desk; couplet runs --label 'depth>800um' --format csv | "
                                  "cut -d, -f2,7; ls *.nwb *.pdf *.svg"),
                        "name,state\nrest,complete\ndirections,complete\n"
                        "directions.nwb\ndirections.pdf\ntuning.svg\n");
}

static void every_link_leads_to_a_file(void **state)
{
    assert_string_equal(output_of("cd " SOURCE_DIR
                                  "; grep -HoP '\\]\\(\\K[^)#:]+(?=[)#])' README.md docs/*.md | "
                                  "while IFS=: read -r page link; do "
                                  "[ -e \"$(dirname $page)/$link\" ] || echo $page $link; done"),
                        "");
}

int main(void)
{
    const struct CMUnitTest tests[] = {TEST(the_readme_works_as_typed),
                                       TEST(the_first_experiment_works_as_typed),
                                       TEST(every_link_leads_to_a_file)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
