// On the phase plane page: a parameter keeps its value until its own slider is moved.
// jQuery UI would round each to the sliders' grid, and TVB then save them all.
$.widget("ui.slider", $.ui.slider, {
  _trimAlignValue(value) {
    const isParameter = this.element.closest("#div_spatial_model_params").length;
    if (!isParameter || this._mouseSliding || this._keySliding) return this._super(value);
    return value;
  },
});
