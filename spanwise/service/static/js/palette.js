// The colours of configs/palette.toml, which the server gives the page as CSS variables.
export const colourOf = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
