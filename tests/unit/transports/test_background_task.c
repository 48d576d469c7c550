/* A look-up or an opening that hangs must neither hold up the loop nor leak when it ends. */
#include "drivers/transports/background_task.h"
#include "tests/unit/transports/rig.h"

struct job {
    uv_loop_t loop;
    uv_async_t done;
    uv_sem_t may_finish;
    uv_sem_t discarded;
    struct background_task *background_task;
};

static void work(void *data)
{
    uv_sem_wait(&((struct job *)data)->may_finish);
}

static void discard(void *data)
{
    uv_sem_post(&((struct job *)data)->discarded);
}

static void on_done(uv_async_t *handle)
{
    uv_stop(handle->loop);
}

static int start_job(void **state)
{
    struct job *job = alloc_zeroed(1, sizeof *job);
    *state = job;
    uv_loop_init(&job->loop);
    uv_async_init(&job->loop, &job->done, on_done);
    uv_sem_init(&job->may_finish, 0);
    uv_sem_init(&job->discarded, 0);
    job->background_task = background_task_start(work, discard, job, &job->done);
    return job->background_task == NULL;
}

static int end_job(void **state)
{
    struct job *job = *state;
    uv_close((uv_handle_t *)&job->done, NULL);
    uv_run(&job->loop, UV_RUN_DEFAULT);
    int status = uv_loop_close(&job->loop);
    uv_sem_destroy(&job->may_finish);
    uv_sem_destroy(&job->discarded);
    free(job);
    return status;
}

static void finish(struct job *job)
{
    uv_sem_post(&job->may_finish);
    uv_run(&job->loop, UV_RUN_DEFAULT);
}

static void a_result_is_collected_once_it_is_ready(void **state)
{
    struct job *job = *state;
    assert_null(background_task_collect(job->background_task));
    finish(job);
    assert_ptr_equal(background_task_collect(job->background_task), job);
    assert_int_equal(uv_sem_trywait(&job->discarded), UV_EAGAIN);
}

static void work_abandoned_midway_is_discarded_when_it_ends(void **state)
{
    struct job *job = *state;
    background_task_abandon(job->background_task);
    assert_int_equal(uv_sem_trywait(&job->discarded), UV_EAGAIN);
    uv_sem_post(&job->may_finish);
    uv_sem_wait(&job->discarded);
}

static void a_result_never_collected_is_discarded(void **state)
{
    struct job *job = *state;
    finish(job);
    background_task_abandon(job->background_task);
    assert_int_equal(uv_sem_trywait(&job->discarded), 0);
}

#define JOB_TEST(test) cmocka_unit_test_setup_teardown(test, start_job, end_job)

int main(void)
{
    const struct CMUnitTest tests[] = {
        JOB_TEST(a_result_is_collected_once_it_is_ready),
        JOB_TEST(work_abandoned_midway_is_discarded_when_it_ends),
        JOB_TEST(a_result_never_collected_is_discarded),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
