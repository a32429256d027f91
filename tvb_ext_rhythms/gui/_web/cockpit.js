// The browser's half of wizard.py.
(() => {
  const REVISION = "X-Rhythms-Revision";
  let revision = null;
  let isWaiting = false; // a second click would submit the same page again

  $(document).on("ajaxSend", (event, request) => {
    if (revision) request.setRequestHeader(REVISION, revision);
  });

  // Before TVB's own handlers, which may send the next request.
  $.ajaxPrefilter((options, original, request) => {
    if (!/\/burst\//.test(options.url)) return;
    request.always(() => {
      revision = request.getResponseHeader(REVISION) || revision;
      if (/\/burst\/(set_|setup_|launch_)(?!fragment_url)/.test(options.url)) isWaiting = false;
      if (request.status === 200) redrawChangedPages(request.responseText);
      if (request.status >= 500) rhythms.say("TVB failed. Its log says why.", "errorMessage");
      if (request.status === rhythms.REFUSED && /\/launch_/.test(options.url)) {
        rhythms.openForm().children("button").css("visibility", "visible");
      }
    });
  });

  $(document).on("ajaxComplete", () => $("template.rhythms-changed").remove());

  function redrawChangedPages(answer) {
    if (!answer.startsWith('<template class="rhythms-changed">')) return;
    for (const page of document.importNode($.parseHTML(answer)[0].content, true).children) {
      const fields = $(page).children("fieldset").children();
      $(document.getElementById(page.id)).children("fieldset").empty().append(fields);
    }
    MathJax.Hub.Queue(["Typeset", MathJax.Hub, "div-simulator-parameters"]);
    setupMenuEvents();
  }

  rhythms.around("wizzard_submit", (stock, ...values) => {
    if (isWaiting) return;
    isWaiting = true;
    rhythms.clearMistakes();
    stock(...values);
  });

  // TVB would throw away what is typed on the page that is left.
  rhythms.around("previousWizzardStep", (stock, form, ...values) => {
    if (isWaiting) return;
    const address = form.getAttribute("action");
    rhythms.clearMistakes();
    if (form.elements[0].disabled || /set_pse_params|launch_pse/.test(address)) {
      return stock(form, ...values);
    }
    isWaiting = true;
    $.ajax({
      url: deploy_context + address,
      type: "POST",
      data: $(form).serialize(),
      headers: {"X-Rhythms-Going-Back": "1"},
      showsItsOwnMistakes: true,
      complete(response) {
        stock(form, ...values);
        if (response.status === rhythms.REFUSED) {
          const [reason] = Object.values(JSON.parse(response.responseText));
          rhythms.say(`What was typed on that page is not kept. ${reason}`, "warningMessage");
        }
      },
    });
  });

  // Enter in a page's only field would leave the cockpit for the bare next page.
  $("#div-simulator-parameters").on("submit", "form", function (event) {
    event.preventDefault();
    $(this).children("[name=next]").click();
  });

  // TVB counts a sweep's runs from number fields. Those that are no numbers are left to the server.
  rhythms.around("_displayPseSimulationMessage", (stock) => {
    const fields = $("input[type=text][name^=pse_param]").get();
    for (const field of fields) {
      Object.defineProperty(field, "valueAsNumber", {configurable: true, value: +field.value});
    }
    const counts = ["pse_param1", "pse_param2"].map(_computeRangeNumberForParamPrefix);
    const readable = fields.every((field) => rhythms.isNumber(field.value));
    if (readable && counts[0] > 1 && counts.every(Number.isFinite) && counts[1] >= 0) stock();
  });
})();
