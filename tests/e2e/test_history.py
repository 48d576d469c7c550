"""History over MQTT. That a page costs the same in a full database is shown in tests/unit."""
import json

from harness import tcp


def all_pages(lobby, kind, **filters):
    pages = [lobby.history(kind, **filters)]
    while pages[-1]["more"]:
        pages.append(lobby.history(kind, **filters, after_seq=pages[-1]["records"][-1]["seq"]))
    return pages


def test_history_is_what_was_published_filtered_and_paged(site):
    lobby = site("left=ctouch", "right=neovo-qx", telemetry_interval="100ms")
    results = [lobby.set(name, volume=volume) for volume in range(7) for name in lobby.displays]
    assert {each["status"] for each in results} == {"ok"}
    lobby.watcher.wait_many(5, lobby.topic("displays/left/telemetry"))
    heard = {record["seq"]: record for record in lobby.records()}
    lobby.restart()

    pages = all_pages(lobby, "results", limit=4)
    assert [len(page["records"]) for page in pages] == [4, 4, 4, 2]
    assert [record for page in pages for record in page["records"]] == results
    assert lobby.history("Results", display="RIGHT")["records"] == results[1::2]

    since, until = results[3]["time"], results[10]["time"]
    assert lobby.history("results", since=since, until=until)["records"] == [
        each for each in results if since <= each["time"] < until]

    events = lobby.history("events", display="left")["records"]
    assert [each["to"] for each in events if each["type"] == "change"] == list(range(7))
    telemetry = lobby.history("telemetry", display="left", limit=5)["records"]
    assert len(telemetry) == 5 and all(each == heard[each["seq"]] for each in telemetry)


def test_a_page_is_at_most_500_records_or_100_kib(site):
    names = [f"d{number}" for number in range(1, 61)]
    lobby = site(tcp(*(f"{name}=ctouch" for name in names)), telemetry_interval="1h", wait=False)
    lobby.wait_online()
    for number in range(9):
        lobby.command("groups/all/set", {"request_id": f"{number}" * 128, "volume": 130}, count=60)
    pages = all_pages(lobby, "results")
    sizes = [len(each.payload) for each in lobby.watcher.find(lobby.topic("history"))]
    assert len(pages) == 2 and 90 * 1024 < sizes[0] <= 100 * 1024
    assert len({each["seq"] for page in pages for each in page["records"]}) == 540

    lobby.config["telemetry_interval"] = "100ms"
    lobby.agent.reload()
    lobby.watcher.wait_many(501, lobby.topic("displays/+/telemetry"))
    page = lobby.history("telemetry", limit=9999)
    assert (len(page["records"]), page["more"]) == (500, True)


def test_a_bad_request_is_answered_with_its_cause(site):
    lobby = site("wall=ctouch")
    for request, cause in [
        ({"kind": "evnts"}, "events"),
        ({"kind": "events", "since": "yesterday"}, "since"),
        ({"kind": "events", "limit": 0}, "limit"),
        ({"kind": "events", "display": "x' OR '1'='1"}, "display"),
    ]:
        page = lobby.history(**request)
        assert (page["records"], page["more"]) == ([], False)
        assert cause in page["error"]["message"]
    since = lobby.mark()
    lobby.publish("history/get", "{")
    assert lobby.wait("history", since=since)["error"]["code"] == "invalid_json"
    page = lobby.history("events", display="unheard-of")
    assert page["records"] == [] and "error" not in page


def test_a_flood_of_requests_is_answered_while_polling_goes_on(site):
    lobby = site("wall=ctouch")
    polls = lobby.sim.mark()
    for number in range(200):
        lobby.publish("history/get", json.dumps({"kind": "events", "request_id": f"h{number}"}),
                      wait=False)
    pages = lobby.watcher.wait_many(200, lobby.topic("history"))
    assert len({page["request_id"] for page in pages}) == 200
    # The agent works on 16 requests at once, so only later ones can be refused.
    refused = {page["request_id"]: page["error"]["code"] for page in pages if "error" in page.value}
    assert set(refused.values()) <= {"busy"}
    assert not set(refused) & {f"h{number}" for number in range(16)}
    answered = [page.value for page in pages if page["request_id"] not in refused]
    for page in (*answered, lobby.history("events")):
        assert page["records"][0]["event"] == "start"
    lobby.sim.wait_requests(2, polls, property="volume")
    assert lobby.find("events", type="availability", online=False) == []
