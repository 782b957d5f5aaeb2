"""Receivers that are told when a job ends."""

from fastapi import Response
from pydantic import Field
from sqlalchemy import Connection

from app.api.exchange import (
    Calling,
    JsonBody,
    Once,
    Paged,
    canonical,
    create_once,
    json_response,
    make_router,
)
from app.api.openapi import returns, schema_of, takes
from app.jobs import webhooks
from app.parsing import parse
from app.resources import DeliveryPage, NewWebhook, Webhook, WebhookPage
from app.schema import Input
from app.store import rows, tables
from app.store.idempotency import Answer

router = make_router("Webhooks")


class WebhookReceiver(Input):
    url: str = Field(max_length=2000)
    """Its host must be one that the operator has listed in MAINSPLAN_WEBHOOK_HOSTS."""


@router.post(
    "/v1/webhooks",
    status_code=201,
    responses=returns(NewWebhook, 201),
    openapi_extra=takes(
        schema_of(WebhookReceiver, "validation"), {"example": {"url": "http://127.0.0.1:9000/jobs"}}
    ),
)
def create_webhook(call: Calling, body: JsonBody, key: Once = None) -> Response:
    """From now on, every job of this workspace that ends is posted to the URL."""

    def check() -> str:
        return str(webhooks.check_url(parse(WebhookReceiver, body).url, call.service.settings.webhook_hosts))

    def store(connection: Connection, url: str) -> Answer:
        row = webhooks.create(connection, call.workspace, url)
        return Answer(201, f"/v1/webhooks/{row['id']}", NewWebhook.model_validate(row).model_dump_json())

    return create_once(call, key, lambda: [canonical(body)], check, store)


@router.get("/v1/webhooks", responses=returns(WebhookPage))
def list_webhooks(call: Calling, query: Paged) -> Response:
    with call.database.read() as connection:
        found, cursor = rows.page(connection, tables.webhooks, call.workspace, query.paging)
    return json_response(WebhookPage(items=[Webhook.model_validate(row) for row in found], next=cursor))


@router.get("/v1/webhooks/{id}", responses=returns(Webhook))
def get_webhook(call: Calling, id: str) -> Response:
    with call.database.read() as connection:
        return json_response(
            Webhook.model_validate(rows.find(connection, tables.webhooks, call.workspace, id))
        )


@router.post("/v1/webhooks/{id}/enable", responses=returns(Webhook))
def enable_webhook(call: Calling, id: str) -> Response:
    """Undo a 410 or a Retry-After. The secret stays; jobs that ended while it was disabled are not sent."""
    with call.database.write() as connection:
        row = rows.change(connection, tables.webhooks, call.workspace, id, disabled_at=None, quiet_until=None)
    return json_response(Webhook.model_validate(row))


@router.get("/v1/webhooks/{id}/deliveries", responses=returns(DeliveryPage))
def list_deliveries(call: Calling, id: str, query: Paged) -> Response:
    """Every message for this receiver, with each attempt's outcome."""
    with call.database.read() as connection:
        own = (
            tables.deliveries.c.webhook
            == rows.find(connection, tables.webhooks, call.workspace, id)["number"]
        )
        found, cursor = rows.page(connection, tables.deliveries, call.workspace, query.paging, own)
    return json_response(DeliveryPage(items=[webhooks.describe_delivery(row) for row in found], next=cursor))


@router.delete("/v1/webhooks/{id}", status_code=204)
def delete_webhook(call: Calling, id: str) -> None:
    """Its log and pending deliveries go with it."""
    with call.database.write() as connection:
        rows.remove(connection, tables.webhooks, call.workspace, id)
