"""The `predict_links` service."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

from channel_gp_ros.channel.links import Links, Places
from channel_gp_ros.channel.model import ChannelModel
from channel_gp_ros.errors import InputError
from channel_gp_ros.nodes.base import TeamNode
from channel_gp_ros.nodes.worker import Worker
from channel_gp_ros.srv import PredictLinks

_MAX_LINKS = 100_000
_MAX_REQUESTS_WAITING = 16


class PredictionService:
    """Answers from the newest model, on a thread of its own."""

    def __init__(self, node: TeamNode, newest_model: Callable[[], ChannelModel | None]) -> None:
        self._newest_model = newest_model
        self._worker = Worker(node)
        # In the node's default group, an awaiting callback would shut out all the others.
        group = ReentrantCallbackGroup()
        node.create_service(PredictLinks, "predict_links", self._serve, callback_group=group)

    async def _serve(self, request: Any, _response: Any) -> Any:
        model = self._newest_model()
        if model is None:
            return _refusal("no model yet: /diagnostics says why")
        if len(request.tx) > _MAX_LINKS:
            return _refusal(f"{len(request.tx)} links: ask for at most {_MAX_LINKS} at a time")
        if self._worker.unfinished >= _MAX_REQUESTS_WAITING:
            return _refusal("too many requests are waiting: put more links into each")
        answer = Future()
        self._worker.submit(
            lambda: _predict(model, request),
            answer.set_result,
            lambda error: answer.set_result(_refusal(str(error))),
        )
        return await answer


def _predict(model: ChannelModel, request: Any) -> Any:
    mean_dbm, std_db = model.predict(Links(_places(request.tx, "tx"), _places(request.rx, "rx")))
    return PredictLinks.Response(success=True, mean_dbm=mean_dbm.tolist(), std_db=std_db.tolist())


def _places(messages: Sequence[Any], end: str) -> Places:
    try:
        return Places.at(
            [(place.position.x, place.position.y) for place in messages],
            z_m=[place.position.z for place in messages],
            cov_m2=np.array([place.covariance for place in messages]).reshape(-1, 2, 2),
            radio_id=[place.radio_id for place in messages],
        )
    except InputError as error:
        raise InputError(f"{end}, {error}") from None


def _refusal(reason: str) -> Any:
    return PredictLinks.Response(success=False, message=reason)
