// A phone that is light by day can keep this page dark. This runs before the first paint.
{
  const root = document.documentElement;
  try {
    root.classList.toggle("dark", localStorage.dark === "true");
  } catch {} // a browser may refuse all storage

  addEventListener("DOMContentLoaded", () => {
    const button = document.getElementById("dark");
    button.setAttribute("aria-pressed", root.classList.contains("dark"));
    button.onclick = () => {
      const isDark = root.classList.toggle("dark");
      button.setAttribute("aria-pressed", isDark);
      localStorage.dark = isDark;
    };
  });
}
