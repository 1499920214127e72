from cp_assets.log import log_failure, logger

ADDRESS = "mailtos://plant:p%40ssw0rd-1@example.com?to=manager"


def test_a_failure_keeps_its_traceback_once_and_no_secret(monkeypatch, caplog):
    monkeypatch.setenv("PJM_API_KEY", "key-0123456789")
    monkeypatch.setenv("MILLS_OWN", f"json://127.0.0.1/hook {ADDRESS}")

    def send(text):
        raise ValueError(f"refused: {text}")

    for _ in range(2):
        try:
            send(f"{ADDRESS} with key-" + "0123456789 and p@ss" + "w0rd-1")
        except ValueError as error:
            summary = log_failure("Sending", error)
    logger.error("Lost %s", ADDRESS)
    assert summary == "ValueError('refused: REDACTED with REDACTED and REDACTED')"
    failure, lost = caplog.messages
    assert "Traceback" in failure and "in send" in failure
    assert lost == "Lost REDACTED"
    assert not any(secret in failure for secret in ("key-0123456789", "p@ssw0rd-1", "p%40ssw0rd-1"))
