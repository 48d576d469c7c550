/* A ring of the latest events. */
#include "tests/simulation/timeline.h"

#include <stdarg.h>
#include <stdlib.h>

#include "drivers/base/alloc.h"

#define CAPACITY 4096

struct entry {
    int64_t time;
    const struct chain *chain;
    const struct unit *unit;
    const char *who;
    char text[160];
};

struct timeline {
    size_t count; /* ever added */
    struct entry entries[CAPACITY];
};

struct timeline *timeline_new(void)
{
    return alloc_zeroed(1, sizeof(struct timeline));
}

const char *timeline_time(int64_t time, char text[TIME_TEXT_SIZE])
{
    static const char *const days[] = {"Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"};
    snprintf(text, TIME_TEXT_SIZE, "%s %02d:%02d:%02d.%03d", days[time / DAY % 7],
             (int)(time % DAY / HOUR), (int)(time % HOUR / MINUTE), (int)(time % MINUTE / SECOND),
             (int)(time % SECOND / MILLISECOND));
    return text;
}

void timeline_add(const struct chain *chain, const struct unit *unit, const char *who,
                  const char *format, ...)
{
    struct timeline *timeline = chain->site->timeline;
    struct entry *entry = &timeline->entries[timeline->count++ % CAPACITY];
    entry->time = chain->site->now;
    entry->chain = chain;
    entry->unit = unit;
    entry->who = who;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(entry->text, sizeof entry->text, format, arguments);
    va_end(arguments);
}

void timeline_frame(const struct chain *chain, char direction, const uint8_t *at, size_t length)
{
    if (chain->site->now < chain->site->frames_from)
        return;
    char text[3 * FRAME_SIZE + 1] = "";
    bool is_text = chain->units[0].model.make == MAKE_PO;
    for (size_t i = 0, used = 0; i < length && i < FRAME_SIZE; i++) {
        if (is_text)
            text[used++] = (char)(at[i] >= ' ' && at[i] <= '~' ? at[i] : '.');
        else
            used += (size_t)snprintf(text + used, sizeof text - used, "%02X ", at[i]);
    }
    timeline_add(chain, NULL, "wire", "%c %s", direction, text);
}

static bool concerns(const struct entry *entry, const struct unit *unit)
{
    return unit == NULL || entry->unit == unit ||
           (entry->unit == NULL && entry->chain == unit->chain);
}

void timeline_print(const struct site *site, const struct unit *unit, size_t count, FILE *file)
{
    const struct timeline *timeline = site->timeline;
    size_t first = timeline->count;
    while (count > 0 && first > 0 && timeline->count - first < CAPACITY)
        count -= concerns(&timeline->entries[--first % CAPACITY], unit);
    for (size_t i = first; i < timeline->count; i++) {
        const struct entry *entry = &timeline->entries[i % CAPACITY];
        char time[TIME_TEXT_SIZE];
        if (concerns(entry, unit))
            fprintf(file, "  %s  %-8s %-6s  %s\n", timeline_time(entry->time, time),
                    entry->unit != NULL ? entry->unit->name : entry->chain->name, entry->who,
                    entry->text);
    }
}
