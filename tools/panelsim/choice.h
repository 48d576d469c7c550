/* Lists of named codes, such as a display's inputs or the kinds of fault. Nothing is allocated. */
#ifndef PANELSIM_CHOICE_H
#define PANELSIM_CHOICE_H

/* A list ends with a NULL name. In JSON, "true", "false" and numerals appear without quotes. */
struct choice {
    const char *name;
    int code;
};

extern const struct choice choices_off_on[];         /* false is 0, and true is 1 */
extern const struct choice choices_on_off[];         /* true is 0, and false is 1 */
extern const struct choice choices_power_on_state[]; /* off, on, last */

/* Each returns NULL if the list has no such choice. "on" and "1" also find "true", and so on. */
const struct choice *choice_by_name(const struct choice *choices, const char *name);
const struct choice *choice_by_code(const struct choice *choices, int code);

#endif
