// Which part of the site is on screen. Site coordinates are metres with y up.

const MARGIN_PX = 30;
const MOST_PX_PER_M = 400;

export const camera = {
  x: 0,
  y: 0,
  pxPerM: 30,
  width: 1,
  height: 1,
  bounds: [0, 0, 20, 10],
  /** While true, the whole site stays in view as the window changes. */
  fitted: true,

  toScreen(x, y) {
    return [this.width / 2 + (x - this.x) * this.pxPerM, this.height / 2 - (y - this.y) * this.pxPerM];
  },

  toSite(left, top) {
    return [this.x + (left - this.width / 2) / this.pxPerM, this.y - (top - this.height / 2) / this.pxPerM];
  },

  sees(x, y, marginM = 0) {
    const reachX = this.width / 2 / this.pxPerM + marginM;
    const reachY = this.height / 2 / this.pxPerM + marginM;
    return Math.abs(x - this.x) < reachX && Math.abs(y - this.y) < reachY;
  },

  get fittingPxPerM() {
    const [left, bottom, right, top] = this.bounds;
    const room = (pixels) => Math.max(pixels - 2 * MARGIN_PX, 1);
    return Math.min(room(this.width) / (right - left), room(this.height) / (top - bottom), MOST_PX_PER_M);
  },

  fit() {
    const [left, bottom, right, top] = this.bounds;
    Object.assign(this, { x: (left + right) / 2, y: (bottom + top) / 2, pxPerM: this.fittingPxPerM, fitted: true });
  },

  centreOn(x, y) {
    Object.assign(this, { x, y, fitted: false });
  },

  pan(rightPx, downPx) {
    this.centreOn(this.x - rightPx / this.pxPerM, this.y + downPx / this.pxPerM);
  },

  zoom(factor, left = this.width / 2, top = this.height / 2) {
    const anchor = this.toSite(left, top);
    this.pxPerM = Math.min(Math.max(this.pxPerM * factor, this.fittingPxPerM / 4), MOST_PX_PER_M);
    const [movedLeft, movedTop] = this.toScreen(...anchor);
    this.pan(left - movedLeft, top - movedTop);
  },

  drawInMetres(context) {
    const scale = this.pxPerM * devicePixelRatio;
    const [left, top] = this.toScreen(0, 0);
    context.setTransform(scale, 0, 0, -scale, left * devicePixelRatio, top * devicePixelRatio);
  },

  drawInPixels(context) {
    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  },
};
