// The tES form takes a polarisation or a gain, so typing one empties the other.
$(document).on("input", "#polarisation, #gain", function () {
  if (this.value) $("#polarisation, #gain").not(this).val("");
});

// On the Stimulus page, a waveform that is accepted or replaced has no mistakes any more.
$(document).on("ajaxSuccess", (event, response, request) => {
  if (/set_temporal_param|refresh_subform/.test(request.url)) rhythms.clearMistakes();
});
