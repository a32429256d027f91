// On every page of TVB's web GUI: shows the refusals of mistakes.py beside their fields.
const rhythms = {
  REFUSED: 422,

  // The cockpit is a column of forms, of which only the last can be typed in.
  openForm: () => $("#div-simulator-parameters form").last(),

  clearMistakes() {
    if ($(".rhythms-mistake").remove().length) {
      $("[aria-invalid]").removeAttr("aria-invalid");
      displayMessage("");
    }
  },

  showMistakes(messages, form = rhythms.openForm()) {
    rhythms.clearMistakes();
    for (const [name, text] of Object.entries(messages)) {
      const note = $('<p class="rhythms-mistake" role="alert">').text(text);
      const field = (form.length ? form : $("body")).find(`[name="${CSS.escape(name)}"]`).last();
      if (field.length && field.closest("dd").length) {
        field.attr("aria-invalid", true).closest("dd").append(note);
      } else if (form.length) {
        form.children("fieldset").first().after(note);
      }
    }
    $(".rhythms-mistake")[0]?.scrollIntoView({block: "center"});
    rhythms.say(Object.values(messages)[0], "errorMessage");
  },

  // TVB's own function takes HTML.
  say: (text, kind) => displayMessage($("<span>").text(text).html(), kind),

  // Replace one of TVB's functions by one that is given the original first.
  around(name, replacement) {
    const stock = window[name];
    window[name] = (...values) => replacement(stock, ...values);
  },

  isNumber: (text) => /^\s*[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?\s*$/i.test(text),
};

(() => {
  const path = (request) => request.url.split("?")[0];
  let refused = null;

  $(document).on("ajaxError", (event, response, request) => {
    if (response.status === rhythms.REFUSED && !request.showsItsOwnMistakes) {
      refused = path(request);
      rhythms.showMistakes(JSON.parse(response.responseText), request.form);
    }
  });
  $(document).on("ajaxSuccess", (event, response, request) => {
    if (path(request) === refused) rhythms.clearMistakes();
  });

  // The phase plane and "Configure noise" read these themselves, and would take 0,5 for 0.
  const READ_BY_TVB = ".paramValue input, input[id^=noisevalue_]";
  const stopAtUnreadable = (event, fields) => {
    const wrong = fields.filter((_, field) => !rhythms.isNumber(field.value));
    rhythms.clearMistakes();
    if (!wrong.length) return;
    event.stopImmediatePropagation();
    const text = `Enter a number such as 0.5, with a decimal point, not '${wrong.val()}'.`;
    wrong.attr("aria-invalid", true).first().after($('<p class="rhythms-mistake">').text(text));
    rhythms.say(text, "errorMessage");
  };
  const before = (kind, selector, fields) => {
    const listen = (event) => event.target.matches?.(selector) && stopAtUnreadable(event, fields(event));
    document.addEventListener(kind, listen, true);
  };
  before("change", READ_BY_TVB, (event) => $(event.target));
  before("click", "#put-model", () => $(READ_BY_TVB));

  // TVB answers a mistake in an operation's form with a new, empty one. So ask before submitting.
  $(document).on("submit", "form:has(.rhythms-checked)", function (event) {
    event.preventDefault();
    const algorithm = path({url: this.getAttribute("action")}).split("/").filter(Boolean).pop();
    $.ajax({
      url: `${deploy_context}/flow/check_form/${algorithm}`,
      type: "POST",
      data: new FormData(this),
      processData: false,
      contentType: false,
      form: $(this),
      complete: (response) => {
        if (response.status === rhythms.REFUSED) $("#overlay").removeClass("overlay-blocker");
        else HTMLFormElement.prototype.submit.call(this);
      },
    });
  });
})();
