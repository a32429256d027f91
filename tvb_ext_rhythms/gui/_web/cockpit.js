// Runs whenever one of our forms is put on a page of TVB's web GUI.
$(document).off("ajaxError.rhythms").on("ajaxError.rhythms", (event, response) => {
  if (response.status === 422) {
    const page = new DOMParser().parseFromString(response.responseText, "text/html");
    displayMessage(page.querySelector("p").innerHTML, "errorMessage");
  }
});

// Going back submits an earlier page again, so it has to show what the model's choice set there.
$(".rhythms-note[data-earlier]").each(function () {
  for (const [selector, value] of Object.entries($(this).data("earlier"))) {
    $(selector).val(value);
  }
  $(this).removeAttr("data-earlier");
});
