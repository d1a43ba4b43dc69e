// The code that `bedside setup` shows has the password after a #, which a browser sends nowhere.
function logIn() {
  if (!location.hash) return;
  const form = document.querySelector("main form");
  form.password.value = decodeURIComponent(location.hash.slice(1));
  history.replaceState(null, "", location.pathname);
  form.submit();
}

addEventListener("hashchange", logIn);
logIn();
