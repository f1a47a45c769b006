/** How many of TheAgentCompany's 175 tasks declare each set of services. 79 need rocketchat, which bounds any schedule. */
const COUNTS = {
  gitlab: 47,
  owncloud: 33,
  "owncloud+rocketchat": 33,
  rocketchat: 24,
  "gitlab+rocketchat": 15,
  plane: 6,
  "plane+rocketchat": 5,
  "gitlab+plane": 5,
  "": 3,
  "gitlab+owncloud": 2,
  "gitlab+owncloud+rocketchat": 1,
  "gitlab+owncloud+plane+rocketchat": 1,
};

export const SHARED_STACK_SETS = Object.entries(COUNTS).flatMap(([set, count]) =>
  Array.from({ length: count }, () => set.split("+").filter(Boolean)),
);
