// Written for the oldest browsers, which cannot even read the other scripts.
if (!Element.prototype.replaceChildren) {
  document.body.textContent = "This browser is too old for spraydoe, so Abort does not work here. It needs Safari or iPadOS 14, Chrome or Edge 88, or Firefox 78.";
}
