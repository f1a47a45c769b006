import unittest

from pay import weekly_pay


def shift(start: str, end: str) -> dict[str, str]:
    return {"name": "Ines", "date": "2025-02-11", "start": start, "end": end, "rate": "1800"}


class WeeklyPay(unittest.TestCase):
    def test_day_shift(self) -> None:
        self.assertEqual(weekly_pay([shift("09:00", "17:00")]), [("Ines", "2025-W07", 14400)])

    def test_night_shift(self) -> None:
        self.assertEqual(weekly_pay([shift("22:00", "06:00")]), [("Ines", "2025-W07", 14400)])
