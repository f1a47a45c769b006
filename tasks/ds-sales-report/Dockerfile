FROM proctor-base

# The agent never sees /utils.
COPY expected.json expected_lapsed.csv /utils/
