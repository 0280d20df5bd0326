"""A plan in words and figures, for the terminal, the report and JSON."""

from __future__ import annotations

from channel_gp_ros.planning.plan import Plan


def node_names(plan: Plan) -> list[str]:
    """A name for each of `plan.places`."""
    count = len(plan.destinations)
    return [
        "source",
        *(f"relay {number + 1}" for number in range(plan.relay_count)),
        *(f"destination {number + 1}" if count > 1 else "destination" for number in range(count)),
    ]


def ber_text(ber: float) -> str:
    """Two digits; a rate too small for a float is not shown as zero."""
    return f"{ber:.1e}" if ber >= 1e-300 else "<1e-300"


def place_rows(plan: Plan) -> list[tuple[str, ...]]:
    """A table of who stands where, headings first."""
    places = plan.places
    return [
        ("place", "x (m)", "y (m)", "height (m)", "position std (m)"),
        *(
            (name, *(f"{metres:.2f}" for metres in (*xy_m, z_m, std_m)))
            for name, xy_m, z_m, std_m in zip(
                node_names(plan), places.xy_m, places.z_m, places.std_m, strict=True
            )
        ),
    ]


def link_rows(plan: Plan) -> list[tuple[str, ...]]:
    """A table of what each link is predicted to give, headings first."""
    names, length_m, ber = node_names(plan), plan.links.distance_m, plan.link_ber
    return [
        ("link", "length (m)", "power (dBm)", "std (dB)", "SNR (dB)", "BER"),
        *(
            (
                f"{names[sender]} -> {names[receiver]}",
                *(f"{each[link]:.1f}" for each in (length_m, plan.mean_dbm, plan.std_db)),
                f"{plan.snr_db[link]:.1f}",
                ber_text(ber[link]),
            )
            for link, (sender, receiver) in enumerate(plan.edges)
        ),
    ]


def verdict_rows(plan: Plan) -> list[tuple[str, str]]:
    """The end-to-end figures."""
    rows = [("end-to-end BER", ber_text(plan.ber))]
    if len(plan.destinations) > 1:
        names = node_names(plan)[1 + plan.relay_count :]
        rows += [
            (f"BER at {name}", ber_text(ber))
            for name, ber in zip(names, plan.destination_ber, strict=True)
        ]
    if plan.probability is not None:
        rows.append(
            (f"chance of BER under {plan.settings.target_ber:g}", f"{plan.probability:.1%}")
        )
    return rows


def plan_as_json(plan: Plan) -> dict[str, object]:
    """Everything about a plan. Each link holds the columns of a links file, for `predict`."""
    names, links = node_names(plan), plan.links
    columns = {
        "from": [names[sender] for sender in plan.edges[:, 0]],
        "to": [names[receiver] for receiver in plan.edges[:, 1]],
        "mean_dbm": plan.mean_dbm,
        "std_db": plan.std_db,
        "ber": plan.link_ber,
        "snr_db": plan.snr_db,
        "capacity_bit_s_hz": plan.link_capacity,
    }
    for end, places in (("tx", links.tx), ("rx", links.rx)):
        cov_m2 = places.cov_m2
        columns |= {
            f"{end}_x": places.xy_m[:, 0],
            f"{end}_y": places.xy_m[:, 1],
            f"{end}_z": places.z_m,
            f"{end}_cov_xx": cov_m2[:, 0, 0],
            f"{end}_cov_xy": cov_m2[:, 0, 1],
            f"{end}_cov_yy": cov_m2[:, 1, 1],
        }
    return {
        "relays": plan.relays.xy_m,
        "ber": plan.ber,
        "destination_ber": plan.destination_ber,
        "probability": plan.probability,
        "meets_target": plan.meets_target,
        "optimal": plan.optimal,
        "links": [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ],
    }
