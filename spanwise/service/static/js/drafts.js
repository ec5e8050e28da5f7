// What the user has chosen or typed and not saved. It lasts as long as the tab, through other steps and reloads.

const PREFIX = "spanwise.draft ";

/** A place for one draft, named after what it belongs to, such as a study or a run. Null empties it. */
export const draftOf = (...owner) => ({
  read: () => JSON.parse(sessionStorage.getItem(PREFIX + owner)),
  keep: (value) =>
    value == null
      ? sessionStorage.removeItem(PREFIX + owner)
      : sessionStorage.setItem(PREFIX + owner, JSON.stringify(value)),
});

export const forgetDrafts = () => sessionStorage.clear();
