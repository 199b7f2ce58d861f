/* The body of a man page. */
#include "deploy/manual/manual.h"

#include <ctype.h>
#include <string.h>

/* Hyphens and quotes are kept as they are typed, so that what is copied from the page works. */
static void put_part(const char *text, int length, FILE *out)
{
    if (*text == '.')
        fputs("\\&", out);
    for (int i = 0; i < length; i++) {
        if (text[i] == '-')
            fputs("\\-", out);
        else if (text[i] == '\'')
            fputs("\\(aq", out);
        else if (text[i] == '\\')
            fputs("\\e", out);
        else
            fputc(text[i], out);
    }
}

static void put(const char *before, const char *text, const char *after, FILE *out)
{
    fputs(before, out);
    put_part(text, (int)strlen(text), out);
    fputs(after, out);
}

static void put_lines(const char *before_each, const char *text, FILE *out)
{
    for (int length; (length = manual_line(&text)); text += length) {
        fputs(before_each, out);
        put_part(text, length, out);
        fputc('\n', out);
    }
}

static void put_options(const struct manual_options *options, FILE *out)
{
    for (size_t i = 0; i < options->count; i++) {
        const struct manual_option *option = &options->at[i];
        if (option->home)
            continue;
        fputs(".TP\n", out);
        if (option->letter)
            fprintf(out, "\\fB\\-%c\\fR, ", option->letter);
        put("\\fB\\-\\-", option->name, "\\fR", out);
        if (option->value)
            put(" \\fI", option->value, "\\fR", out);
        put("\n", option->help, "\n", out);
    }
    const char *home = NULL;
    for (size_t i = 0; i < options->count; i++) {
        const struct manual_option *option = &options->at[i];
        if (!option->home)
            continue;
        if (option->home != home)
            put(".PP\nAs for \\fB", option->home, "\\fR:\n", out);
        home = option->home;
        put("\\fB\\-\\-", option->name, "\\fR\n", out);
    }
}

static void put_examples(const char *examples, FILE *out)
{
    fputs(".EX\n", out);
    put_lines("", examples, out);
    fputs(".EE\n", out);
}

static void put_command(const struct manual *manual, const struct manual_command *command,
                        FILE *out)
{
    fprintf(out, ".SS %s %s", manual->program, command->name);
    if (command->arguments)
        put(" ", command->arguments, "", out);
    put("\n", command->summary, "\n", out);
    put_lines(".PP\n", command->about, out);
    put_options(&command->options, out);
    fputs(".PP\n.RS 4\n", out);
    put_examples(command->examples, out);
    fputs(".RE\n", out);
}

static void put_whole_program(const struct manual_command *program, FILE *out)
{
    fputs(".SH DESCRIPTION\n", out);
    put_lines("", program->about, out);
    fputs(".SH OPTIONS\n", out);
    put_options(&program->options, out);
    fputs(".SH EXAMPLES\n", out);
    put_examples(program->examples, out);
}

void manual_write_roff(const struct manual *manual, FILE *out)
{
    if (manual->common.count > 0) {
        fputs(".SH OPTIONS FOR EVERY COMMAND\n", out);
        put_options(&manual->common, out);
    }
    for (size_t i = 0; i < manual->commands.count; i++) {
        const struct manual_command *command = &manual->commands.at[i];
        if (manual_begins_topic(manual, i)) {
            fputs(".SH ", out);
            for (const char *letter = command->topic; *letter; letter++)
                fputc(toupper((unsigned char)*letter), out);
            fputc('\n', out);
        }
        if (command->name)
            put_command(manual, command, out);
        else
            put_whole_program(command, out);
    }
}
