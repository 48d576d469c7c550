#include "agent/policy/overrides.h"

#include "drivers/base/alloc.h"

struct override *overrides_find(const struct overrides *overrides, enum property_id property)
{
    for (size_t i = 0; i < overrides->count; i++) {
        if (overrides->items[i].property == property)
            return &overrides->items[i];
    }
    return NULL;
}

static void drop(struct overrides *overrides, struct override *override)
{
    *override = overrides->items[--overrides->count];
    overrides->shrunk = true;
}

void overrides_remove(struct overrides *overrides, enum property_id property)
{
    struct override *override = overrides_find(overrides, property);
    if (override != NULL)
        drop(overrides, override);
}

void overrides_put(struct overrides *overrides, struct override override)
{
    struct override *old = overrides_find(overrides, override.property);
    if (old != NULL) {
        *old = override;
        return;
    }
    overrides->items = alloc_resize(overrides->items, overrides->count + 1, sizeof override);
    overrides->items[overrides->count++] = override;
}

int64_t overrides_expire(struct overrides *overrides, const struct instant *now)
{
    int64_t next = NEVER;
    for (size_t i = overrides->count; i-- > 0;) {
        struct override *override = &overrides->items[i];
        if (now->wall_trusted && override->wall_until != NEVER) {
            override->until =
                earlier(override->until, now->monotonic + override->wall_until - now->wall);
            override->wall_until = NEVER;
        }
        if (override->until <= now->monotonic)
            drop(overrides, override);
        else
            next = earlier(next, override->wall_until == NEVER
                                     ? override->until
                                     : earlier(override->until, now->monotonic + MINUTE));
    }
    return next;
}

/* The time left is saved beside the end, for a host that restarts with its clock in the past. */
void override_save(const struct override *override, int64_t left, const struct instant *now,
                   cJSON *saved)
{
    char text[TIMESTAMP_SIZE];
    int64_t until = override->wall_until != NEVER ? override->wall_until : now->wall + left;
    int64_t left_ms = left / MILLISECOND;
    cJSON *entry = cJSON_AddObjectToObject(saved, property_get(override->property)->name);
    cJSON_AddStringToObject(entry, "until", timestamp_format(until, text));
    cJSON_AddNumberToObject(entry, "left_ms", (double)left_ms);
}

static void restore_one(struct overrides *overrides, const cJSON *entry, const struct instant *now)
{
    const char *until = cJSON_GetStringValue(cJSON_GetObjectItemCaseSensitive(entry, "until"));
    const cJSON *left_ms = cJSON_GetObjectItemCaseSensitive(entry, "left_ms");
    struct override override;
    if (!property_find(entry->string, &override.property) || until == NULL ||
        !timestamp_parse(until, &override.wall_until) || !cJSON_IsNumber(left_ms))
        return;
    int64_t left = earlier(left_ms->valueint * MILLISECOND, LONGEST_OVERRIDE);
    override.until = now->monotonic + earlier(left, override.wall_until - now->wall);
    overrides_put(overrides, override);
}

void overrides_restore(struct overrides *overrides, const cJSON *saved, const struct instant *now)
{
    if (!cJSON_IsObject(saved))
        return;
    for (const cJSON *entry = saved->child; entry != NULL; entry = entry->next)
        restore_one(overrides, entry, now);
    overrides_expire(overrides, now);
}
