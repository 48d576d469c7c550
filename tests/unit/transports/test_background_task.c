/* A look-up or an opening that hangs must neither hold up the loop nor leak when it ends. */
#include "drivers/transports/background_task.h"
#include "tests/unit/transports/rig.h"

struct fixture {
    uv_loop_t loop;
    uv_async_t done;
    uv_sem_t may_finish;
    uv_sem_t discarded;
    struct background_task *task;
};

static void work(void *data)
{
    uv_sem_wait(&((struct fixture *)data)->may_finish);
}

static void discard(void *data)
{
    uv_sem_post(&((struct fixture *)data)->discarded);
}

static void on_done(uv_async_t *handle)
{
    uv_stop(handle->loop);
}

static int setup(void **state)
{
    struct fixture *fixture = alloc_zeroed(1, sizeof *fixture);
    *state = fixture;
    uv_loop_init(&fixture->loop);
    uv_async_init(&fixture->loop, &fixture->done, on_done);
    uv_sem_init(&fixture->may_finish, 0);
    uv_sem_init(&fixture->discarded, 0);
    fixture->task = background_task_start(work, discard, fixture, &fixture->done);
    return fixture->task == NULL;
}

static int teardown(void **state)
{
    struct fixture *fixture = *state;
    uv_close((uv_handle_t *)&fixture->done, NULL);
    uv_run(&fixture->loop, UV_RUN_DEFAULT);
    int status = uv_loop_close(&fixture->loop);
    uv_sem_destroy(&fixture->may_finish);
    uv_sem_destroy(&fixture->discarded);
    free(fixture);
    return status;
}

static void finish(struct fixture *fixture)
{
    uv_sem_post(&fixture->may_finish);
    uv_run(&fixture->loop, UV_RUN_DEFAULT);
}

static void a_result_is_collected_once_it_is_ready(void **state)
{
    struct fixture *fixture = *state;
    assert_null(background_task_collect(fixture->task));
    finish(fixture);
    assert_ptr_equal(background_task_collect(fixture->task), fixture);
    assert_int_equal(uv_sem_trywait(&fixture->discarded), UV_EAGAIN);
}

static void work_abandoned_midway_is_discarded_when_it_ends(void **state)
{
    struct fixture *fixture = *state;
    background_task_abandon(fixture->task);
    assert_int_equal(uv_sem_trywait(&fixture->discarded), UV_EAGAIN);
    uv_sem_post(&fixture->may_finish);
    uv_sem_wait(&fixture->discarded);
}

static void a_result_never_collected_is_discarded(void **state)
{
    struct fixture *fixture = *state;
    finish(fixture);
    background_task_abandon(fixture->task);
    assert_int_equal(uv_sem_trywait(&fixture->discarded), 0);
}

#define TASK_TEST(test) cmocka_unit_test_setup_teardown(test, setup, teardown)

int main(void)
{
    const struct CMUnitTest tests[] = {
        TASK_TEST(a_result_is_collected_once_it_is_ready),
        TASK_TEST(work_abandoned_midway_is_discarded_when_it_ends),
        TASK_TEST(a_result_never_collected_is_discarded),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
