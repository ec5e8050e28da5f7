// What is said of trips, detours and the edge of the map. said.js explains the marks.
export default {
};
