/* The body of docs/commands.md. */
#include "deploy/manual/manual.h"

#include <string.h>

/* Options and quoted commands are set as code. In the rest, Markdown's own signs are escaped. */
static void put_text(const char *text, int length, FILE *out)
{
    for (int i = 0; i < length; i++) {
        if (strncmp(text + i, "'couplet", 8) == 0 && strchr(text + i + 1, '\'')) {
            int quoted = (int)strcspn(text + i + 1, "'");
            fprintf(out, "`%.*s`", quoted, text + i + 1);
            i += quoted + 1;
        } else if (strncmp(text + i, "--", 2) == 0 && (i == 0 || strchr(" (", text[i - 1]))) {
            int word = (int)strspn(text + i, "-abcdefghijklmnopqrstuvwxyz");
            fprintf(out, "`%.*s`", word, text + i);
            i += word - 1;
        } else {
            fprintf(out, "%s%c", strchr("\\`*<|~", text[i]) ? "\\" : "", text[i]);
        }
    }
}

static void put_row(const struct manual_option *option, FILE *out)
{
    fputs("| ", out);
    if (option->letter)
        fprintf(out, "`-%c`, ", option->letter);
    fprintf(out, "`--%s%s", option->name, option->value ? " " : "");
    for (const char *letter = option->value; letter && *letter; letter++)
        fprintf(out, "%s%c", *letter == '|' ? "\\" : "", *letter);
    fputs("` | ", out);
    put_text(option->help, (int)strlen(option->help), out);
    fputs(" |\n", out);
}

static void put_options(const struct manual_options *options, FILE *out)
{
    size_t rows = 0;
    for (size_t i = 0; i < options->count; i++) {
        if (options->at[i].home)
            continue;
        if (rows++ == 0)
            fputs("\n| Option | Meaning |\n|---|---|\n", out);
        put_row(&options->at[i], out);
    }
    const char *home = NULL;
    for (size_t i = 0; i < options->count; i++) {
        const struct manual_option *option = &options->at[i];
        if (!option->home)
            continue;
        if (option->home != home)
            fprintf(out, "%s\nAs for [%s](#%s):", home ? "\n" : "", option->home, option->home);
        home = option->home;
        fprintf(out, " `--%s`", option->name);
    }
    if (home)
        fputc('\n', out);
}

static void put_command(const struct manual *manual, const struct manual_command *command,
                        FILE *out)
{
    if (command->name)
        fprintf(out, "\n### %s\n\n`%s %s [OPTION...]%s%s`\n", command->name, manual->program,
                command->name, command->arguments ? " " : "",
                command->arguments ? command->arguments : "");
    else
        fprintf(out, "## %s\n\n`%s [OPTION...]`\n", manual->program, manual->program);
    const char *text = command->about;
    for (int length; (length = manual_line(&text)); text += length) {
        fputc('\n', out);
        put_text(text, length, out);
        fputc('\n', out);
    }
    put_options(&command->options, out);
    fputc('\n', out);
    text = command->examples;
    for (int length; (length = manual_line(&text)); text += length)
        fprintf(out, "    %.*s\n", length, text);
}

static void put_contents(const struct manual *manual, FILE *out)
{
    fputs("| Topic | Command | Job |\n|---|---|---|\n", out);
    for (size_t i = 0; i < manual->commands.count; i++) {
        const struct manual_command *command = &manual->commands.at[i];
        fprintf(out, "| %s | [%s](#%s) | ", manual_begins_topic(manual, i) ? command->topic : "",
                command->name, command->name);
        put_text(command->summary, (int)strlen(command->summary), out);
        fputs(" |\n", out);
    }
    fputs("\n## Options for every command\n", out);
    put_options(&manual->common, out);
}

void manual_write_markdown(const struct manual *manual, FILE *out)
{
    if (manual->commands.at[0].name)
        put_contents(manual, out);
    for (size_t i = 0; i < manual->commands.count; i++) {
        if (manual_begins_topic(manual, i))
            fprintf(out, "\n## %s\n", manual->commands.at[i].topic);
        put_command(manual, &manual->commands.at[i], out);
    }
}
