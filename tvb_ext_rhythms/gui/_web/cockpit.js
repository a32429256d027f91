// Going back submits an earlier page again, so it has to show what the model's choice set there.
$(".rhythms-note[data-earlier]").each(function () {
  for (const [selector, value] of Object.entries($(this).data("earlier"))) {
    $(selector).val(value);
  }
  $(this).removeAttr("data-earlier");
});

// TVB counts a sweep's runs from number fields, which are text fields now.
$("#div-simulator-parameters").on("focusin", () => {
  for (const field of $("input[name^=pse_param]").get()) {
    Object.defineProperty(field, "valueAsNumber", {configurable: true, get: () => +field.value});
  }
});
