// A sphere in a cube, with over 200,000 nodes: gmsh -3 sphere.geo
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 1, 1};
Sphere(2) = {0.5, 0.5, 0.5, 0.3};
BooleanFragments{Volume{1}; Delete;}{Volume{2}; Delete;}
Physical Volume("core") = {2};
Physical Volume("shell") = {3};
Mesh.MeshSizeMax = 0.015;
Mesh.Algorithm3D = 10;
