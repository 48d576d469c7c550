/*
 * Writes the header and one row for each record. Text that would start a formula gets an apostrophe
 * before it, which keeps it text.
 */
#include "tools/panelctl/cli/csv.h"

#include <stdlib.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/text.h"
#include "tools/panelctl/cli/output.h"

static bool starts_formula(const char *text)
{
    static const char *const starts[] = {"=", "+", "-", "@", "＝", "＋", "－", "＠"};
    text += strspn(text, " \"");
    for (size_t i = 0; i < COUNT_OF(starts); i++) {
        if (strncmp(text, starts[i], strlen(starts[i])) == 0)
            return true;
    }
    return false;
}

/*
 * In some locales a spreadsheet starts a new cell at each ';', even in quotes, so a formula after a
 * ';' is escaped too.
 */
static void write_text(FILE *out, const char *raw)
{
    size_t length = strlen(raw);
    char *text = alloc_zeroed(length + 1, 1);
    text_clean(text, length + 1, raw, length);
    bool quoted = strpbrk(text, ",\";") != NULL;
    if (quoted)
        fputc('"', out);
    for (const char *at = text; *at != '\0'; at++) {
        if ((at == text || at[-1] == ';') && starts_formula(at))
            fputc('\'', out);
        if (*at == '"')
            fputc('"', out);
        fputc(*at, out);
    }
    if (quoted)
        fputc('"', out);
    free(text);
}

static void write_cell(FILE *out, const cJSON *value)
{
    if (value == NULL || cJSON_IsNull(value))
        return;
    char *text = json_as_text(value);
    if (cJSON_IsNumber(value))
        fputs(text, out);
    else
        write_text(out, text);
    free(text);
}

void csv_write_header(FILE *out, const char *const *columns)
{
    for (; *columns != NULL; columns++)
        fprintf(out, "%s,", *columns);
    fputs("other\r\n", out);
}

void csv_write_record(FILE *out, const char *const *columns, const cJSON *record)
{
    cJSON *rest = cJSON_Duplicate(record, true);
    cJSON *error = cJSON_GetObjectItemCaseSensitive(rest, "error");
    for (; *columns != NULL; columns++) {
        cJSON *value = cJSON_DetachItemFromObjectCaseSensitive(rest, *columns);
        if (value == NULL && cJSON_IsObject(error))
            value = cJSON_DetachItemFromObjectCaseSensitive(error, *columns);
        write_cell(out, value);
        fputc(',', out);
        cJSON_Delete(value);
    }
    if (cJSON_IsObject(error) && error->child == NULL)
        cJSON_DeleteItemFromObjectCaseSensitive(rest, "error");
    write_cell(out, rest->child != NULL ? rest : NULL);
    fputs("\r\n", out);
    cJSON_Delete(rest);
}
