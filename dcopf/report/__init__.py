"""One offline page that tells a result: `pages/` say what it holds, and `charts/` draw it."""
