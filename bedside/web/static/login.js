// The code that `bedside setup` shows has the password after a #, which a browser sends nowhere.
function logIn() {
  const password = new URLSearchParams(location.hash.slice(1)).get("password");
  if (!password) return;
  const form = document.querySelector("main form");
  form.password.value = password;
  history.replaceState(null, "", location.pathname);
  form.submit();
}

addEventListener("hashchange", logIn);
logIn();
