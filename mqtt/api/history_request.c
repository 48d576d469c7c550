#include <stdio.h>
#include <string.h>

#include "drivers/base/alloc.h"
#include "drivers/base/clock.h"
#include "mqtt/api/envelope.h"

static void take_kind(cJSON *object, struct history_request *request)
{
    static const char *const names[] = {
        [HISTORY_TELEMETRY] = "telemetry",
        [HISTORY_EVENTS] = "events",
        [HISTORY_RESULTS] = "results",
    };
    cJSON *member = envelope_take(object, "kind");
    const char *word = cJSON_GetStringValue(member);
    size_t kind = 0;
    while (kind < COUNT_OF(names) && !(word && text_same_word(word, names[kind])))
        kind++;
    if (kind < COUNT_OF(names))
        request->kind = (enum history_kind)kind;
    else
        envelope_reject(&request->rejection, "invalid_value",
                        "kind must be events, telemetry or results");
    cJSON_Delete(member);
}

static void take_display(cJSON *object, struct history_request *request)
{
    cJSON *member = envelope_take(object, "display");
    const char *name = cJSON_GetStringValue(member);
    if (name && text_is_name(name))
        snprintf(request->display, sizeof request->display, "%s", name);
    else if (member)
        envelope_reject(&request->rejection, "invalid_value",
                        "display must be a name of 1 to 64 letters, digits, - and _");
    cJSON_Delete(member);
}

/* 0 stands for no bound, so a bound at the very start of 1970 moves by a microsecond. */
static int64_t take_bound(cJSON *object, const char *key, struct rejection *rejection)
{
    int64_t time = NEVER;
    envelope_take_time(object, key, &time, rejection);
    if (time == NEVER)
        return 0;
    return time == 0 ? -1 : time;
}

static void take_count(cJSON *object, const char *key, int least, int64_t *count,
                       struct rejection *rejection)
{
    cJSON *member = envelope_take(object, key);
    const char *text = cJSON_GetStringValue(member);
    cJSON *quoted = text ? envelope_json(text, strlen(text), &(struct rejection){0}) : NULL;
    int64_t number;
    if (envelope_whole_number(quoted ? quoted : member, &number) && number >= least)
        *count = number;
    else if (member)
        envelope_reject(rejection, "invalid_value", "%s must be a whole number, %d or more", key,
                        least);
    cJSON_Delete(quoted);
    cJSON_Delete(member);
}

void history_request_parse(const char *payload, size_t length, struct history_request *request)
{
    static const char *const keys[] = {"request_id", "kind",      "display", "since",
                                       "until",      "after_seq", "limit"};
    *request = (struct history_request){.limit = HISTORY_MAX_RECORDS};
    struct rejection *rejection = &request->rejection;
    cJSON *object =
        envelope_open(payload, length, "{\"kind\":\"events\"}", request->request_id, rejection);
    if (!object)
        return;
    int64_t limit = HISTORY_MAX_RECORDS;
    take_kind(object, request);
    take_display(object, request);
    request->since = take_bound(object, "since", rejection);
    request->until = take_bound(object, "until", rejection);
    take_count(object, "after_seq", 0, &request->after_seq, rejection);
    take_count(object, "limit", 1, &limit, rejection);
    request->limit = (size_t)earlier(limit, HISTORY_MAX_RECORDS);
    envelope_refuse_rest(object, keys, COUNT_OF(keys), rejection);
    cJSON_Delete(object);
}
