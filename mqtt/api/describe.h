/* LEGACY: include this in its place. */
#include "mqtt/api/home_assistant.h"
