import sys

FREE_FROM = 5000
FIRST_KILOGRAM = 390
FURTHER_KILOGRAM = 120


def fee(total: int, grams: int) -> int:
    if total > FREE_FROM:
        return 0
    return FIRST_KILOGRAM + FURTHER_KILOGRAM * (grams // 1000)


if __name__ == "__main__":
    print(fee(int(sys.argv[1]), int(sys.argv[2])))
