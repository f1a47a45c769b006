"""What can be ordered, and what makes an order complete."""

from dataclasses import dataclass
from datetime import date

LAPTOPS = ["Air 13", "Pro 14", "Studio 16"]
EXTRAS = ["Dock", "Headset", "Monitor", "Pen tablet"]
COST_CENTRES = ["CC-110", "CC-240", "CC-245", "CC-310"]
PLACES = ["Head office", "Harbour office", "Home address"]


@dataclass
class Order:
    employee: str = ""
    laptop: str = ""
    extras: tuple[str, ...] = ()
    cost_centre: str = ""
    place: str = ""
    day: str = ""
    status: str = "Draft"

    @classmethod
    def from_form(cls, form: dict[str, list[str]]) -> "Order":
        given = {
            name: form.get(name, [""])[0].strip() for name in ("employee", "laptop", "cost_centre", "place", "day")
        }
        return cls(extras=tuple(extra for extra in EXTRAS if extra in form.get("extras", [])), **given)

    def problems(self) -> list[str]:
        checks = {
            "Give the employee's full name.": " " in self.employee,
            "Choose a laptop.": self.laptop in LAPTOPS,
            "Choose a cost centre.": self.cost_centre in COST_CENTRES,
            "Choose where to deliver.": self.place in PLACES,
            "Give a delivery date from Monday to Friday, as YYYY-MM-DD.": is_weekday(self.day),
        }
        return [problem for problem, is_met in checks.items() if not is_met]

    def facts(self) -> dict[str, str]:
        return {
            "Employee": self.employee,
            "Laptop": self.laptop,
            "Extras": ", ".join(self.extras) or "None",
            "Cost centre": self.cost_centre,
            "Deliver to": self.place,
            "Delivery date": self.day,
            "Status": self.status,
        }


def is_weekday(text: str) -> bool:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        return False
    return day.weekday() < 5 and day.isoformat() == text
