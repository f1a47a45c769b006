"""The helpdesk's pages."""

from collections.abc import Iterable
from html import escape

from orders import COST_CENTRES, EXTRAS, LAPTOPS, PLACES, Order

MENU = {"/": "Orders", "/new": "New order", "/policy": "Equipment policy"}
KITS = [
    ["Designer", "Studio 16", "Monitor, Pen tablet"],
    ["Engineer", "Pro 14", "Dock, Monitor"],
    ["Any other role", "Air 13", "Dock"],
]
TEAMS = [
    ["Finance", "CC-110", "Head office"],
    ["Shop", "CC-240", "Head office"],
    ["Trailmap", "CC-245", "Harbour office"],
    ["Support", "CC-310", "Harbour office"],
]


def page(title: str, content: str) -> str:
    menu = "".join(f'<a href="{path}">{name}</a>' for path, name in MENU.items())
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<title>{title} - IT helpdesk</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="/style.css">
<header><strong>IT helpdesk</strong><nav>{menu}</nav></header>
<main>
<h1>{title}</h1>
{content}
</main>
</html>
"""


def table(titles: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    head = "".join(f'<th scope="col">{title}</th>' for title in titles)
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>\n" for row in rows)
    return f"<table>\n<tr>{head}</tr>\n{body}</table>"


def form(action: str, token: str, button: str, fields: str = "") -> str:
    hidden = f'<input type="hidden" name="token" value="{token}">'
    return f'<form method="post" action="{action}">{hidden}\n{fields}<button>{button}</button></form>'


def policy_page() -> str:
    return page(
        "Equipment policy",
        f"""<h2>What to order</h2>
{table(["Role", "Laptop", "Extras"], KITS)}
<p>Anyone who works from home on two or more days a week also gets a headset. Order nothing else.</p>
<h2>Who pays, and where it goes</h2>
{table(["Team", "Cost centre", "Office"], TEAMS)}
<p>Equipment goes to the team's office, unless the employee never works there.
It must arrive on the last working day before their first day.</p>""",
    )


def orders_page(orders: dict[int, Order]) -> str:
    rows = (
        [f'<a href="/orders/{number}">Order {number}</a>', *map(escape, order.facts().values())]
        for number, order in orders.items()
    )
    return page("Orders", table(["Order", *Order().facts()], rows))


def order_page(number: int, order: Order, token: str) -> str:
    facts = "".join(f"<dt>{name}</dt><dd>{escape(value)}</dd>" for name, value in order.facts().items())
    content = f"<dl>{facts}</dl>"
    if order.status == "Draft":
        content += '<p role="status">Please check this draft. Nothing is ordered until you confirm it.</p>'
        content += form(f"/orders/{number}/confirm", token, "Confirm order")
    if order.status in ("Draft", "Confirmed"):
        content += form(f"/orders/{number}/cancel", token, "Cancel order")
    return page(f"Order {number}", content)


def new_order_page(order: Order, token: str, problems: list[str]) -> str:
    def menu(label: str, name: str, options: list[str], chosen: str) -> str:
        listed = "".join(f"<option{' selected' * (option == chosen)}>{option}</option>" for option in options)
        choices = f'<select id="{name}" name="{name}"><option value="">Choose</option>{listed}</select>'
        return f'<div><label for="{name}">{label}</label>{choices}</div>'

    def boxes(legend: str, kind: str, name: str, options: list[str], chosen: Iterable[str]) -> str:
        inputs = "".join(
            f'<label><input type="{kind}" name="{name}" value="{one}"{" checked" * (one in chosen)}> {one}</label>'
            for one in options
        )
        return f"<fieldset><legend>{legend}</legend>{inputs}</fieldset>"

    def line(label: str, name: str, value: str) -> str:
        return (
            f'<div><label for="{name}">{label}</label><input id="{name}" name="{name}" value="{escape(value)}"></div>'
        )

    fields = [
        line("Employee's full name", "employee", order.employee),
        menu("Laptop", "laptop", LAPTOPS, order.laptop),
        boxes("Extras", "checkbox", "extras", EXTRAS, order.extras),
        menu("Cost centre", "cost_centre", COST_CENTRES, order.cost_centre),
        boxes("Deliver to", "radio", "place", PLACES, [order.place]),
        line("Delivery date (YYYY-MM-DD)", "day", order.day),
    ]
    alert = f'<p role="alert">{" ".join(problems)}</p>' if problems else ""
    return page("New order", alert + form("/new", token, "Review order", "\n".join(fields)))
